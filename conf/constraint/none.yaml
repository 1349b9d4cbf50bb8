# No constraint. Only the problem's own limits hold.
