/** One water molecule in each format of charges. */
export const CHARGE_FILES = {
  xyz: `3
Lattice="20 0 0 0 30 0 0 0 40" Properties=species:S:1:charge:R:1:pos:R:3 pbc="T T T"
O -0.8476 1 2 3
H 0.4238 -110 -120 5
H 0.4238 1.5 2.5 3.5
`,
  gro: `water
    3
    1SOL      O    1   0.100   0.200   0.300  0.1000  0.1000  0.1000
    1SOL      H99999 -11.000 -12.000   0.500
    1SOL      H    3   0.15000   0.25000   0.35000
   2.00000   3.00000   4.00000
`,
  pqr: `REMARK water
CRYST1   20.000   30.000   40.000  90.00  90.00  90.00 P 1
ATOM      1  O   HOH A   1       1.000   2.000   3.000 -0.8476 1.5000
HETATM10002  H   HOH A   1    -110.000-120.000   5.000  0.4238 0.0000
ATOM 3 H HOH A 1 1.5 2.5 3.5 0.4238 0 H
END
`,
  nist: `2.0E+01 3.0E+01 4.0E+01
1
1 1.0 2.0 3.0 O
2 -1.1D+02 -120 5 H
3 1.5 2.5 3.5 H
`,
  lammps: `LAMMPS data file, units = real

3 atoms
2 atom types

-10 10 xlo xhi
0 30 ylo yhi
0 40 zlo zhi

Masses

1 15.999 # O
2 1.008 # H

Atoms # full

3 7 2 0.4238 1.5 2.5 3.5 0 0 0
1 7 1 -0.8476 1 2 3 0 0 0
2 7 2 0.4238 -110 -120 5 0 -1 0

Velocities

1 0 0 0
2 0 0 0
3 0 0 0
`,
};
