"""Result objects, and their files and figures."""
