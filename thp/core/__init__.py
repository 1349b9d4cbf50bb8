"""Array types, random streams and argument checks. They import nothing else of `thp`."""
