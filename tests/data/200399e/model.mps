NAME workshop
OBJSENSE
    MAX
ROWS
 N  obj
 L  labour
 G  steel
COLUMNS
    chairs  obj  3.0
    chairs  labour  1.0
    chairs  steel  1.0
    tables  obj  2.0
    tables  labour  1.0
    tables  steel  3.0
RHS
    rhs  obj  -7.0
    rhs  labour  4.0
    rhs  steel  1.0
RANGES
    rng  steel  8.0
BOUNDS
 UP bnd  chairs  3.0
QUADOBJ
    chairs  chairs  -1.0
    chairs  tables  0.5
    tables  tables  -1.0
ENDATA
