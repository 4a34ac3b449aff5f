/** The hydroxide ion in each format of molecules. */
export const MOLECULE_FILES = {
  xyz: "2\nhydroxide, charge=-1\nO 0.000 0.000 0.000\nH 0.000 0.000 0.964\n",
  sdf: `hydroxide
  Program 01012512003D

  2  1  0  0  0  0  0  0  0  0999 V2000
    0.0000    0.0000    0.0000 O   0  5  0  0  0  0  0  0  0  0  0  0
    0.0000    0.0000    0.9640 H   0  0  0  0  0  0  0  0  0  0  0  0
  1  2  1  0
M  CHG  1   1  -1
M  END
> <NAME>
hydroxide

$$$$
`,
  v3000: `


  0  0  0     0  0            999 V3000
M  V30 BEGIN CTAB
M  V30 COUNTS 2 1 0 0 0
M  V30 BEGIN ATOM
M  V30 1 O 0.000 0.000 0.000 0 -
M  V30 CHG=-1
M  V30 2 H 0.000 0.000 0.964 0
M  V30 END ATOM
M  V30 BEGIN BOND
M  V30 1 1 1 2
M  V30 END BOND
M  V30 END CTAB
M  END
$$$$
`,
  pdb: `MODEL        1
HETATM    1  O    OH A   1       0.000   0.000   0.000  1.00 10.00           O1-
HETATM    2  HO   OH A   1       0.000   0.000   0.964  1.00 10.00           H
ENDMDL
`,
  zmatrix: "-1 1\nO\nH 1 r\n\nr = 0.964\n",
  gaussian: "%chk=a.chk\n# HF/STO-3G\n\nhydroxide\n\n-1 1\nO 0 0.000 0.000 0.000\nH -1 0.000 0.000 0.964\n\n",
};
