/** The names that the `Device` contract allows. */
export const FILE_NAME = /^(?!\.\.?$)[a-z0-9.-]{1,255}$/;
