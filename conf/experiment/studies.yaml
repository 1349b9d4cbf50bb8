# Everything that docs/studies.md shows.
include: [csi, links, mimo, cell, yu2016, sohrabi2016, alkhateeb2015]
