// Holds x by the sail's push, y by its azimuth and z by its elevation.
#include <algorithm>
#include <array>

#include "gnc.h"

namespace {

// Proportional and derivative control of one axis, on the mean of the samples since it last ran.
class AxisLoop {
  public:
    constexpr AxisLoop(double per_m, double per_m_s, double limit) : per_m_(per_m), per_m_s_(per_m_s), limit_(limit) {}

    void sample(double miss_m, double miss_m_s) {
        sum_ += per_m_ * miss_m + per_m_s_ * miss_m_s;
        samples_++;
    }

    // With no samples, it keeps its last output.
    double run() {
        if (samples_ > 0) output_ = std::clamp(-sum_ / samples_, -limit_, limit_);
        sum_ = samples_ = 0;
        return output_;
    }

  private:
    double per_m_, per_m_s_, limit_;
    double sum_ = 0.0, output_ = 0.0;
    int samples_ = 0;
};

constexpr double kPushPerM = 1.5e-8;
constexpr double kMostAngleRad = 0.26;
constexpr std::array<AxisLoop, 3> kDesign = {
    AxisLoop(kPushPerM, 0.023, 0.03),
    AxisLoop(8e-8, 0.105, kMostAngleRad),
    AxisLoop(8e-8, 0.105, kMostAngleRad),
};

std::array<AxisLoop, 3> loops = kDesign;

}  // namespace

void orbit_start() { loops = kDesign; }

void orbit_sample(const gnc_inputs *inputs) {
    if (!inputs->has_fix) return;
    for (std::size_t axis = 0; axis < loops.size(); axis++) loops[axis].sample(inputs->miss_m[axis], inputs->miss_m_s[axis]);
}

void orbit_task(gnc_outputs *outputs) {
    outputs->push = loops[0].run();
    outputs->azimuth_rad = loops[1].run();
    outputs->elevation_rad = loops[2].run();
}
