/* Eigenvalues and eigenvectors of a small symmetric matrix. */
#ifndef OFFSPAN_EIGEN_H
#define OFFSPAN_EIGEN_H

#define OFFSPAN_EIGEN_SIZE 16

typedef double offspan_square[OFFSPAN_EIGEN_SIZE][OFFSPAN_EIGEN_SIZE];

/* Row k of `vectors` gets the unit eigenvector of values[k], in no order. `matrix` is used up. */
void offspan_eigen(offspan_square matrix, double *values, offspan_square vectors);

#endif
