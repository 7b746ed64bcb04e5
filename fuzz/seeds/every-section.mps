*SENSE:Maximize
NAME          seed
OBJSENSE
    MAX
OBJNAME
    gain
ROWS
 N  spare
 N  gain
 L  a
 G  b $ a comment
 E  c
LAZYCONS
 L  d
COLUMNS
    x         gain      1.5D0          a         -2
    M         'MARKER'                 'INTORG'
    y         b         1e-3           spare     4
    M         'MARKER'                 'INTEND'
    z         c         .25            d         1
    x         c         123456789012345678901234567890
RHS
    first     a         4              gain      -1
    second    b         1
RANGES
    set       c         -1.00000000000000000000000001
BOUNDS
 MI set       x
 UP set       x         inf
 BV set       y
 LI set       z         -3
ENDATA
