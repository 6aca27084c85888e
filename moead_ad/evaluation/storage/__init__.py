"""How a log is kept: an exact record that is only appended to, and a CSV file that users may edit.

`journal` alone touches the record's file, and `record` says what its lines mean. `entries` turns
evaluations into the record's rows and back. `sheet` writes and reads the CSV, and `edits` finds
what a user has changed in it.
"""
