/* What the two files of the host's board layer share. */
#ifndef SB_HOST_H
#define SB_HOST_H

/* Installs the signal handlers. `line_out` is the descriptor that a restart must get as standard output. */
void sb_watch_start(int line_out);

#endif
