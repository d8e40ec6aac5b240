SEEDS ?= 1..20

.PHONY: test-differential

test-differential: all $(BUILD)/hosts/random_calls ## Compare random calls with and without the library; SEEDS=1..20
	SEEDS=$(SEEDS) $(RUN_TESTS) sweep_differential.py
