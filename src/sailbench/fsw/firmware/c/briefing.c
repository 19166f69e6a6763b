#include "briefing.h"

#include "reply.h"

static struct {
    sb_sheets sheets;
    sb_reference reference;
    const uint8_t *parameters;
    size_t count;
    bool was_read[SB_MOST_PARAMETERS], wants_reference, is_sent_reference;
} briefing;

static const char *name_of(size_t index) { return (const char *)briefing.parameters + index * SB_PARAMETER_BYTES; }

bool sb_briefing_open(const uint8_t *upload, size_t size) {
    memset(&briefing, 0, sizeof briefing);
    if (size < sizeof(sb_sheets) || (size - sizeof(sb_sheets)) % SB_PARAMETER_BYTES != 0) return false;
    sb_get_record(&briefing.sheets, sizeof(sb_sheets), upload);
    briefing.parameters = upload + sizeof(sb_sheets);
    for (; briefing.count < (size - sizeof(sb_sheets)) / SB_PARAMETER_BYTES; briefing.count++) {
        if (name_of(briefing.count)[SB_PARAMETER_NAME_BYTES - 1] != '\0') return false;
    }
    return true;
}

void sb_briefing_add_asked(void) {
    briefing.is_sent_reference = briefing.wants_reference;
    sb_reply_text(briefing.wants_reference ? ",\"wants_reference\":true" : "");
    sb_reply_text(",\"parameters_read\":[");
    const char *before = "";
    for (size_t index = 0; index < briefing.count; index++) {
        if (!briefing.was_read[index]) continue;
        sb_reply_string(before, name_of(index));
        before = ",";
    }
    sb_reply_char(']');
}

void sb_briefing_take_reference(const uint8_t *data) {
    static_assert(sizeof(sb_reference) == SB_REFERENCE_STATE_BYTES, "the packet is the record");
    sb_get_record(&briefing.reference, sizeof(sb_reference), data);
}

bool sb_briefing_lacks_reference(void) { return briefing.wants_reference && !briefing.is_sent_reference; }

const sb_sheets *sb_data_sheets(void) { return &briefing.sheets; }

const sb_reference *sb_reference_now(void) {
    briefing.wants_reference = true;
    return &briefing.reference;
}

double sb_parameter(const char *name, double otherwise) {
    for (size_t index = 0; index < briefing.count; index++) {
        if (strcmp(name, name_of(index)) != 0) continue;
        briefing.was_read[index] = true;
        return sb_get_f64((const uint8_t *)name_of(index) + SB_PARAMETER_NAME_BYTES);
    }
    return otherwise;
}
