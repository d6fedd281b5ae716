import { SLOTS } from '../server/index.js';

export { slotOf, SLOTS } from '../server/index.js';

/** The partition that a slot is in. Stored data depends on this, so it can never change. */
export const partitionOfSlot = (slot: number, partitions: number): number =>
  Math.floor((slot * partitions) / SLOTS);

/** The first and last slot of a partition. */
export const slotsOf = (partition: number, partitions: number): [first: number, last: number] => [
  Math.ceil((partition * SLOTS) / partitions),
  Math.ceil(((partition + 1) * SLOTS) / partitions) - 1,
];
