$(call objects,cli/report/html.c): $(wildcard cli/report/page/*)
