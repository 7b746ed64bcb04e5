* The cheapest day's meals that meet five nutritional needs. The figures are made up.
* A column is a food, in servings. The row "price" is the objective.
NAME          diet
ROWS
 N  price
 G  energy
 G  protein
 G  fibre
 G  calcium
 L  sugar
COLUMNS
    oats      price             0.30   energy             190
    oats      protein              7   fibre                5
    oats      calcium             25   sugar                1
    milk      price             0.35   energy             130
    milk      protein              8   calcium            300
    milk      sugar               12
    eggs      price             0.60   energy             150
    eggs      protein             13   calcium             55
    beans     price             0.55   energy             230
    beans     protein             15   fibre               12
    beans     calcium             60   sugar                1
    rice      price             0.25   energy             240
    rice      protein              4   fibre                1
    rice      calcium             15
    spinach   price             0.70   energy              25
    spinach   protein              3   fibre                2
    spinach   calcium            110
RHS
    needs     energy            2200   protein             90
    needs     fibre               30   calcium           1000
    needs     sugar               40
RANGES
    spread    energy             400
BOUNDS
 UP servings  oats                 4
 UP servings  milk                 4
 UP servings  eggs                 2
 UP servings  beans                3
 UP servings  rice                 3
 LO servings  spinach              1
ENDATA
