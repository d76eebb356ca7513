"""The report, as a page and as the files that go with it."""
