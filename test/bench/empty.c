/* A library that does nothing: the least that any preload costs. */
int nothing;
