# `make` builds the library and the command. mk/ holds the other targets; `make help` lists them.

VERSION := 0.1.0
BUILD ?= build
CFLAGS ?= -O2 -g
OBJCOPY ?= objcopy

WARNINGS := -Wall -Wextra -Wshadow -Wconversion -Wstrict-prototypes -Wmissing-prototypes \
	-Wformat=2 -Wwrite-strings -Wundef -Wvla
PROJECT_CPPFLAGS := -I. -D_GNU_SOURCE -DMADVISE_SHIM_VERSION='"$(VERSION)"'
PROJECT_CFLAGS := -std=gnu11 $(WARNINGS) -fPIC -fvisibility=hidden -ffunction-sections -fdata-sections
COMPILE = $(CC) $(PROJECT_CPPFLAGS) $(CPPFLAGS) $(PROJECT_CFLAGS) $(CFLAGS) -MMD -MP

CORE_SOURCES := $(wildcard base/*.c policy/*.c conf/*.c)
SHIM_SOURCES := $(wildcard shim/*.c shim/*/*.c)
CLI_SOURCES := $(wildcard cli/*.c cli/*/*.c cli/*/*/*.c)
objects = $(1:%.c=$(BUILD)/obj/%.o)

# Debian's shared inih keeps its options in globals that the host may be using too.
INIH := -l:libinih.a
CLI_LIBS := $(INIH) -ldw -lelf -liberty -lz -l:libstdc++.a -lm -static-libgcc -Wl,--gc-sections

LIBRARY := $(BUILD)/libmadvise-shim.so
COMMAND := $(BUILD)/madvise-shim

.PHONY: all clean help
.DELETE_ON_ERROR:

all: $(LIBRARY) $(COMMAND) ## Build the library and the command

$(COMMAND): $(call objects,$(CLI_SOURCES) $(CORE_SOURCES))
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(CLI_LIBS)

# Symbols are bound at load, since lazy binding needs more stack than a signal handler may have.
LIBRARY_LDFLAGS := -shared -Wl,-soname,$(notdir $(LIBRARY)),-z,now,-z,nodelete,-z,defs \
	-Wl,--gc-sections,--sort-section=name,--exclude-libs,ALL
LIBRARY_OBJECTS := $(call objects,$(SHIM_SOURCES) $(CORE_SOURCES))
HOOK_OBJECTS := $(filter-out %/constructor.o %/unwinder_load.o,$(LIBRARY_OBJECTS))

# inih's object also has heap and stdio paths, which our options never take. They are cut off here,
# in a copy, so that any such import that remains is ours.
FENCED_IMPORTS := malloc realloc free fopen fopen64 fgets fclose ferror __assert_fail
FENCED_INIH := $(BUILD)/obj/libinih-fenced.a

$(FENCED_INIH):
	@mkdir -p $(@D)
	$(OBJCOPY) $(foreach name,$(FENCED_IMPORTS),--redefine-sym $(name)=inih_$(name)) \
		"$$($(CC) $(LDFLAGS) -print-file-name=libinih.a)" $@

# The library is linked once without its constructor, which leaves just what a hook can reach.
$(LIBRARY): $(LIBRARY_OBJECTS) $(FENCED_INIH) scripts/check-imports
	$(CC) $(CFLAGS) $(LDFLAGS) $(LIBRARY_LDFLAGS) -o $(BUILD)/obj/hooks.so $(HOOK_OBJECTS) $(FENCED_INIH)
	scripts/check-imports $(BUILD)/obj/hooks.so
	$(CC) $(CFLAGS) $(LDFLAGS) $(LIBRARY_LDFLAGS) -o $@ $(LIBRARY_OBJECTS) $(FENCED_INIH) \
		-Wl,--as-needed -ldl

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
