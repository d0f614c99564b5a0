"""The L2 tests of Ding and Zhou, and their robust form."""
