/* A call from a patched site, on its way from the machine's registers to the engine. */
#pragma once

#include "base/site_table.h"
#include "shim/entry/site_stacks.h"

/* Calls that found every stack taken, and went straight to the kernel. */
extern HIDDEN _Atomic uint64_t site_calls_unseen;

/* False once a sandbox forbids blocking signals, without which native sites are not served. */
extern HIDDEN _Atomic bool site_serves_native;

/* Where stubs jump to, with the site's registers. */
HIDDEN void site_entry_from_go(void);
HIDDEN void site_entry_from_native(void);

/* Call it when a filter is about to be installed. */
void site_calls_check_sandbox(void);

/* Has the sites hand over the calls that the plan needs. */
void site_calls_open(struct site_table *table, uintptr_t vdso_address);

/* Leaves the result in the frame and moves it past the `syscall`, or leaves the call to the site.
 */
void site_call(struct site_frame *frame);
