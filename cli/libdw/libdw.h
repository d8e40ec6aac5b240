#pragma once

/* Returns NULL, or why libdw cannot be loaded. A call to it would then end the command. */
const char *libdw_load(void);
