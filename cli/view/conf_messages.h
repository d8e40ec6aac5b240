#pragma once

#include "conf/conf.h"

/* A reader of policies that prints its errors and warnings. Its memory lasts until exit. */
struct conf conf_for_command(void);
