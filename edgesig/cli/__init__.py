"""The command line. Each module parses one command's arguments and calls the library."""
