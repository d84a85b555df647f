"""One web page about a finished result."""
