/* What a controller is told besides its navigation: the data sheets, the parameters and the reference. */
#ifndef SB_BRIEFING_H
#define SB_BRIEFING_H

#include <stdbool.h>

#include "controller.h"

#define SB_PARAMETER_BYTES (SB_PARAMETER_NAME_BYTES + 8u)
#define SB_MOST_BRIEFING (sizeof(sb_sheets) + SB_MOST_PARAMETERS * SB_PARAMETER_BYTES)

/* Takes the upload after the craft, which must stay as it is. Returns false if it is not a whole briefing. */
bool sb_briefing_open(const uint8_t *upload, size_t size);

/* The controller has started: adds what it asked for to the JSON of `ready`. */
void sb_briefing_add_asked(void);

/* Takes a `reference_state` packet's data. */
void sb_briefing_take_reference(const uint8_t *data);

/* Whether the controller has since asked for a reference, which it is not being sent. */
bool sb_briefing_lacks_reference(void);

#endif
