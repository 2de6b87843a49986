"""Tables, figures and HTML, in one style."""
