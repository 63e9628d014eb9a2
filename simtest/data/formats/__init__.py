"""The file formats. `simtest.data.read` and `simtest.data.write` put them together."""
