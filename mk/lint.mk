C_FILES := $(shell find base policy conf shim cli test -name '*.[ch]' -o -name '*.cpp')
SCRIPTS := .ci/run $(shell grep -rlE '^(.!/bin/(ba)?sh|. shellcheck shell=)' scripts test cli)
TIDY_STAMPS := $(patsubst %,$(BUILD)/tidy/%.ok,$(filter-out %.h,$(C_FILES)))

.PHONY: lint format tidy

format: ## Format the C code
	clang-format -i $(C_FILES)

lint: ## Check format, clang-tidy, shellcheck, pyflakes and the compiler's strict warnings
	@scripts/install-packages build test lint
	clang-format --dry-run --Werror $(C_FILES)
	shellcheck $(SCRIPTS)
	pyflakes3 test scripts
	$(MAKE) -j$(JOBS) BUILD=$(BUILD)/strict-gcc CC=gcc CFLAGS='-O2 -Werror' all
	$(MAKE) -j$(JOBS) BUILD=$(BUILD)/strict-clang CC=clang CFLAGS='-O2 -Werror' all
	$(MAKE) -j$(JOBS) --keep-going tidy

tidy: $(TIDY_STAMPS)

$(BUILD)/tidy/%.ok: % .clang-tidy $(filter %.h,$(C_FILES))
	@mkdir -p $(@D)
	@clang-tidy --quiet $< -- $(PROJECT_CPPFLAGS) >$@.log 2>&1 || { cat $@.log; exit 1; }
	@touch $@
