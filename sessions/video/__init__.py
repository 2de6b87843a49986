"""Reading a session's videos frame by frame, on its clock."""
