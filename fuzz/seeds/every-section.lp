\Problem name: seed
Maximize
 gain: 1.5 x[a-b,1] - - 2 * y(-1) + 3e2z + 4
Subject To
 a: -1 <= x[a-b,1] + y(-1) <= 1e30
 z + 2 => 1
 end: 3 >= z - y(-1)
Lazy Constraints
 d[1:2]: = 0
Bounds
 -inf <= z <= 123456789012345678901234567890
 y(-1) free
 w = 2
Generals
 z
Binaries
 x[a-b,1]
Semi-continuous
End
