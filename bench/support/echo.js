/** piscina's task. */
export default (x) => x;
