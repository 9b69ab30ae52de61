g3 1 1 0	# problem defined
 2 2 1 1 0	# vars, constraints, objectives, ranges, eqns
 1 1	# nonlinear constraints, objectives
 0 0	# network constraints: nonlinear, linear
 2 2 2	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0	# discrete variables: binary, integer, nonlinear (b,c,o)
 4 2	# nonzeros in Jacobian, gradients
 5 5	# max name lengths: constraints, variables
 1 0 0 0 1	# common exprs: b,c,o,c1,o1
S4 1 scaling_factor
0 2.5
b	#2 bounds (on variables)
0 0.1 10
2 0.1
x2	# initial guess
0 1
1 2
d1
0 1.5
r	#2 ranges (rhs's)
1 50
0 -4 10
V2 0 0	#area
o2	#*
v0	#width
v1	#depth
C0	#room
v2	#area
C1	#fence
n0
V3 1 3	#gain
0 -1
o2	#*
n2
v2	#area
O0 1	#value
v3	#gain
k1	#intermediate Jacobian column lengths
2
J0 2
0 0
1 0
J1 2
0 1
1 1
G0 2
0 0
1 -0.125
