"""Reading and writing users' files. `formats` lists them; nothing outside this package knows one."""
