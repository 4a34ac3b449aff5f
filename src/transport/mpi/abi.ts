/** The constants and layouts of the two families of MPI libraries. A test compares them with each one's `mpi.h`. */

export type HandleName =
  "COMM_WORLD" | "COMM_SELF" | "ERRORS_RETURN" | "BYTE" | "INT" | "FLOAT" | "DOUBLE" | "SUM" | "INFO_NULL";

export interface Abi {
  /** The C type of a communicator, a datatype, an operator and a request. */
  readonly handleType: "intptr_t" | "int";
  /** A number, or the symbol whose address it is. */
  readonly handles: Readonly<Record<HandleName, number | string>>;
  readonly constants: Readonly<
    Record<"ANY_SOURCE" | "IN_PLACE" | "THREAD_FUNNELED" | "THREAD_MULTIPLE" | "COMM_TYPE_SHARED", number>
  >;
  readonly statusBytes: number;
  /** The byte offset of `MPI_SOURCE` in a status. */
  readonly sourceOffset: number;
  readonly versionBytes: number;
}

export const OPEN_MPI: Abi = {
  handleType: "intptr_t",
  handles: {
    COMM_WORLD: "ompi_mpi_comm_world",
    COMM_SELF: "ompi_mpi_comm_self",
    ERRORS_RETURN: "ompi_mpi_errors_return",
    BYTE: "ompi_mpi_byte",
    INT: "ompi_mpi_int",
    FLOAT: "ompi_mpi_float",
    DOUBLE: "ompi_mpi_double",
    SUM: "ompi_mpi_op_sum",
    INFO_NULL: "ompi_mpi_info_null",
  },
  constants: { ANY_SOURCE: -1, IN_PLACE: 1, THREAD_FUNNELED: 1, THREAD_MULTIPLE: 3, COMM_TYPE_SHARED: 0 },
  statusBytes: 24,
  sourceOffset: 0,
  versionBytes: 256,
};

/** Intel MPI, MVAPICH and Cray MPICH keep to this too. */
export const MPICH: Abi = {
  handleType: "int",
  handles: {
    COMM_WORLD: 0x44000000,
    COMM_SELF: 0x44000001,
    ERRORS_RETURN: 0x54000001,
    BYTE: 0x4c00010d,
    INT: 0x4c000405,
    FLOAT: 0x4c00040a,
    DOUBLE: 0x4c00080b,
    SUM: 0x58000003,
    INFO_NULL: 0x1c000000,
  },
  constants: { ANY_SOURCE: -2, IN_PLACE: -1, THREAD_FUNNELED: 1, THREAD_MULTIPLE: 3, COMM_TYPE_SHARED: 1 },
  statusBytes: 20,
  sourceOffset: 8,
  versionBytes: 8192,
};
