#pragma once

#include "shim/request/request.h"

/* `forward`: gives a range the program's advice, with the meaning that it has in the dialect. */
int deliver(struct request *request, struct range range);

/* Gives it the same effect without the kernel's support. */
int deliver_by_emulation(struct request *request, struct range range);
