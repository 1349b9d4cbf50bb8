# Everything that docs/models.md shows.
include: [surface, movable, squint, switches, splitting, scheduling, sensing, cell_free]
