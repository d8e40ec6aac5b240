/* Makes candidates. The functions that return bool give false after a complaint. */
#pragma once

#include "cli/tune/tuning.h"

/* The bit of a preset in a candidate's `presets`, or 0 if there is none of that name. */
uint32_t preset_bit(const char *name);

/* Takes `why`, which is on the heap or NULL. */
void candidate_of_presets(struct candidate *candidate, uint32_t chosen, char *why);

/* For --try and --conf. */
bool candidates_add_presets(struct tuning *tuning, const char *list);
bool candidates_add_file(struct tuning *tuning, const char *path);

/* Whether one of the presets would undo another. */
bool presets_conflict(uint32_t chosen);

/* Writes a file in the scratch folder. Returns its path, on the heap, or NULL after a complaint. */
char *scratch_write(const struct tuning *tuning, const char *name, const char *text);

/* Gives a lane its policy and the file that holds it, once the app is known. */
bool candidate_make_ready(struct tuning *tuning, size_t lane);
