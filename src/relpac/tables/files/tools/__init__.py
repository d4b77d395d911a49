"""The formats of other tools, each with a test that recognises it and a reader."""
