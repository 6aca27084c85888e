"""Results as immutable files, on a disk or in an object store. See docs/formats.md."""
