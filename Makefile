# `make` builds the library and the command. mk/ holds the other targets; `make help` lists them.

VERSION := 0.1.0
BUILD ?= build
CFLAGS ?= -O2 -g

WARNINGS := -Wall -Wextra -Wshadow -Wconversion -Wstrict-prototypes -Wmissing-prototypes \
	-Wformat=2 -Wwrite-strings -Wundef -Wvla
PROJECT_CPPFLAGS := -I. -D_GNU_SOURCE -DMADVISE_SHIM_VERSION='"$(VERSION)"'
PROJECT_CFLAGS := -std=gnu11 $(WARNINGS) -fPIC -fvisibility=hidden -ffunction-sections -fdata-sections
COMPILE = $(CC) $(PROJECT_CPPFLAGS) $(CPPFLAGS) $(PROJECT_CFLAGS) $(CFLAGS) -MMD -MP

CORE_SOURCES := $(wildcard base/*.c policy/*.c conf/*.c)
SHIM_SOURCES := $(wildcard shim/*.c shim/*/*.c)
CLI_SOURCES := $(wildcard cli/*.c cli/*/*.c)
objects = $(1:%.c=$(BUILD)/obj/%.o)

# Debian's shared inih keeps its options in globals that the host may be using too.
INIH := -l:libinih.a
CLI_LIBS := $(INIH) -lyajl -ldw -lelf -liberty -lm

LIBRARY := $(BUILD)/libmadvise-shim.so
COMMAND := $(BUILD)/madvise-shim

.PHONY: all clean help
.DELETE_ON_ERROR:

all: $(COMMAND) $(if $(SHIM_SOURCES),$(LIBRARY)) ## Build the library and the command

$(COMMAND): $(call objects,$(CLI_SOURCES) $(CORE_SOURCES))
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(CLI_LIBS)

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(COMPILE) -c -o $@ $<

$(call objects,conf/presets.c): $(wildcard conf/presets/*.ini)

clean: ## Remove everything that was built
	rm -rf $(BUILD)

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.* ## /\1|/p' Makefile mk/*.mk | awk -F'|' '{ printf "  %-16s %s\n", $$1, $$2 }'

include $(sort $(wildcard mk/*.mk))
-include $(shell find $(BUILD) -name '*.d' 2>/dev/null)
