"""Publishing: the documented tables as Delta tables, in a folder or in object storage."""
