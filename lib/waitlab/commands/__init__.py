"""One module per command. Each imports numerical code only inside its ``run``."""
