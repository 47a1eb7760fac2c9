"""A new kernel for every chapter, started as cheaply as the system allows."""
