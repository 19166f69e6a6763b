// The sail in three dimensions, for the report and the console. It is plain SVG, so it needs no WebGL.
// The camera keeps its place against the Sun line. Drag it round, or use the arrow keys.

globalThis.SailView = class {
  static HOME = { yaw: -0.62, pitch: 0.3 };
  static COLOURS = { sun: "#E69F00", normal: "#1f8fd6", commanded: "#CC79A7", film: "#9db4d0", full: "#D55E00" };

  constructor(holder) {
    this.camera = { ...SailView.HOME };
    this.svg = this.shape("svg", { role: "img", tabindex: 0, width: "100%", height: "100%" });
    this.svg.style.cssText = "display: block; cursor: grab; touch-action: pan-y; user-select: none; font-size: 11px";
    holder.append(this.svg);
    this.svg.addEventListener("pointerdown", ({ pointerId }) => this.svg.setPointerCapture(pointerId));
    this.svg.addEventListener("pointermove", (event) => {
      if (this.svg.hasPointerCapture(event.pointerId)) this.turn(event.movementX / 90, event.movementY / 90);
    });
    this.svg.addEventListener("dblclick", () => this.turn(0, 0, SailView.HOME));
    this.svg.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
      if (!step) return;
      event.preventDefault();
      this.turn(step[0] / 8, step[1] / 8);
    });
    new ResizeObserver(() => this.show()).observe(holder);
  }

  turn(across, down, { yaw, pitch } = this.camera) {
    this.camera = { yaw: yaw + across, pitch: Math.min(Math.max(pitch + down, -1.5), 1.5) };
    this.show();
  }

  shape(tag, attributes, text = "") {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return element;
  }

  label = (x, y, text, more = {}) => this.shape("text", { x, y, fill: "currentColor", ...more }, text);

  /** Returns the function that takes a vector to the right, up and towards the eye. */
  projection(sunlight) {
    const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
    const level = Math.hypot(sunlight[0], sunlight[1]);
    const side = level > 1e-6 ? [sunlight[1] / level, -sunlight[0] / level, 0] : [0, -1, 0];
    const up = SailView.cross(side, sunlight);
    const { yaw, pitch } = this.camera;
    return (vector) => {
      const [along, near, high] = [dot(vector, sunlight), dot(vector, side), dot(vector, up)];
      const depth = near * Math.cos(yaw) + along * Math.sin(yaw);
      return [
        along * Math.cos(yaw) - near * Math.sin(yaw),
        high * Math.cos(pitch) - depth * Math.sin(pitch),
        depth * Math.cos(pitch) + high * Math.sin(pitch),
      ];
    };
  }

  static cross = (a, b) => [0, 1, 2].map((i) => a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]);

  scene({ normal, boom, sunlight, commanded, shaded }, width, height) {
    const { COLOURS, cross } = SailView;
    const [seen, size] = [this.projection(sunlight), Math.min(width / 3.9, height / 2.25)];
    const at = (vector, length = 1) => {
      const [right, up] = seen(vector);
      return [width / 2 + right * length * size, height / 2 - up * length * size];
    };
    const stroke = (name, vector, length, more) => {
      const [[x1, y1], [x2, y2]] = [at(vector, 0), at(vector, length)];
      return this.shape("line", { "data-part": name, x1, y1, x2, y2, "stroke-linecap": "round", ...more });
    };
    const spot = (vector, length, r, more) => {
      const [cx, cy] = at(vector, length);
      return this.shape("circle", { cx, cy, r, ...more });
    };
    const facing = Math.sign(seen(normal)[2]);
    const lit = (vector) => vector.reduce((sum, each, axis) => sum + each * normal[axis], 0);
    const sunward = sunlight.map((each) => -each);
    const sun = { stroke: COLOURS.sun, "stroke-width": 2 };
    // Each ray starts at the hub, so it lies wholly before the film or behind it.
    const rays = [
      [
        sunward,
        stroke("sun", sunward, 1.6, sun),
        spot(sunward, 1.6, 8, { ...sun, fill: shaded ? "#333" : COLOURS.sun }),
        this.label(...at(sunward, 1.6), shaded ? "eclipsed" : "Sun", { "text-anchor": "middle", dy: 22 }),
      ],
      [sunlight, stroke("shadow", sunlight, 1.75, { stroke: COLOURS.sun, "stroke-dasharray": "1 5", "stroke-width": 1.5 })],
      commanded && [
        commanded,
        stroke("commanded", commanded, 1.75, { stroke: COLOURS.commanded, "stroke-width": 2, "stroke-dasharray": "5 5" }),
        spot(commanded, 1.75, 5, { stroke: COLOURS.commanded, "stroke-width": 2, fill: "none" }),
      ],
      [normal, stroke("normal", normal, 1.4, { stroke: COLOURS.normal, "stroke-width": 3 }), spot(normal, 1.4, 4.5, { fill: COLOURS.normal })],
    ].filter(Boolean);
    const booms = [boom, cross(normal, boom)];
    const corners = [...booms.map((each) => at(each)), ...booms.map((each) => at(each, -1))];
    const seesLitSide = facing * lit(sunward) > 0 && !shaded;
    const film = { fill: COLOURS.film, "fill-opacity": seesLitSide ? 0.72 : 0.3, stroke: COLOURS.film };
    const spar = { stroke: "currentColor", "stroke-opacity": 0.55 };
    const side = (front) => rays.filter(([vector]) => lit(vector) * facing > 0 === front).flatMap((ray) => ray.slice(1));
    return [
      ...side(false),
      this.shape("polygon", { "data-part": "film", points: corners.join(" "), ...film }),
      ...booms.flatMap((each) => [1, -1].map((length) => stroke("boom", each, length, spar))),
      ...booms.map((each, place) => this.label(...at(each, 1.09), "pq"[place], { "text-anchor": "middle", dy: 3, opacity: 0.7 })),
      spot(normal, 0, 3, { fill: "currentColor" }),
      ...side(true),
    ];
  }

  /** A bar for each wheel, from the middle to either end of its range. */
  gauges(wheels, left, height) {
    const [wide, step] = [84, Math.min(32, height / wheels.length)];
    return wheels.flatMap(({ name, share, failed }, place) => {
      const top = (height - step * wheels.length) / 2 + step * place;
      const fill = Math.min(Math.abs(share ?? 0), 1);
      const colour = failed || fill > 0.8 ? SailView.COLOURS.full : SailView.COLOURS.normal;
      const reading = share === null ? "–" : `${Math.round(100 * share)} %`.replace("-", "−");
      const bar = { y: top + 15, height: 7 };
      return [
        this.label(left, top + 11, failed ? `✖ ${name}` : name, failed ? { fill: colour } : {}),
        this.label(left + wide + 14, top + 11, reading, { "text-anchor": "end", "data-part": "fill" }),
        this.shape("rect", { ...bar, x: left, width: wide + 14, fill: "currentColor", opacity: 0.15 }),
        this.shape("rect", { ...bar, x: left + (wide / 2 + 7) * (share < 0 ? 1 - fill : 1), width: (wide / 2 + 7) * fill, fill: colour }),
        this.shape("rect", { x: left + wide / 2 + 6.5, y: bar.y - 1, width: 1, height: 9, fill: "currentColor" }),
      ];
    });
  }

  /** `name` is what the normal is: "true", "estimated" or "measured". */
  show(pose = this.pose, name = this.name) {
    Object.assign(this, { pose, name });
    const { width, height } = this.svg.getBoundingClientRect();
    if (!pose || !width) return this.svg.replaceChildren();
    const { COLOURS } = SailView;
    const key = [
      [`━ ${name} normal, ${pose.cone} from the Sun line`, COLOURS.normal],
      pose.commanded && [`╍ commanded normal, ${pose.miss} away`, COLOURS.commanded],
    ].filter(Boolean);
    const [room, tall] = [width - (pose.wheels.length ? 104 : 0), height - 14 * key.length];
    const wheels = pose.wheels.map(({ name: which, share }) => `${which} at ${Math.round(100 * share)} %`);
    this.svg.setAttribute("aria-label", ["The sail", ...key.map(([text]) => text.slice(2)), ...wheels].join("; "));
    return this.svg.replaceChildren(
      ...this.scene(pose, room, tall),
      ...this.gauges(pose.wheels, room + 2, tall),
      ...key.flatMap(([text, fill], place) => [
        this.label(4, tall + 10 + 14 * place, text[0], { fill }),
        this.label(18, tall + 10 + 14 * place, text.slice(2)),
      ]),
    );
  }
};
