"""The bundled methods: a package for each paper, with its analyses, and three general ones."""
