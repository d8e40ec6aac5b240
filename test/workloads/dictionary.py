"""Builds a dictionary of three million entries."""

table = {f"key{number}": number for number in range(3_000_000)}
print(len(table))
