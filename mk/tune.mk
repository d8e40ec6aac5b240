# tune's statistics are pure, so the unit tests take them as they are.
TUNE_PURE := cli/tune/statistics cli/tune/race
$(BUILD)/asan/unit: $(TUNE_PURE:%=$(BUILD)/asan/%.o)
$(BUILD)/tsan/unit: $(TUNE_PURE:%=$(BUILD)/tsan/%.o)
UNIT_LIBS += -lm
