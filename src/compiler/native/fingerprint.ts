/** A hash of all the library's code, which `scripts/link.js` writes here. It is empty in a build that was not linked. */
export const FINGERPRINT: string = "";
