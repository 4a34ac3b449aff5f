/** The count for 26 is past 2^53. It is apart from the search, so that the command can check its argument first. */
export const MOST_QUEENS = 25;
