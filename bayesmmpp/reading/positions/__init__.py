"""A book's positions. Leaving one out would understate the book, so a doubt is refused."""
