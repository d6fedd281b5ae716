/** A half-open interval of strings, as a node of its tree. */
export interface Interval<T> {
  readonly from: string;
  readonly until: string;
  readonly value: T;
  /** Orders intervals that start at the same point. */
  readonly serial: number;
  readonly priority: number;
  /** The greatest `until` in this subtree. */
  maxUntil: string;
  left: Tree<T>;
  right: Tree<T>;
}

type Tree<T> = Interval<T> | undefined;

/** Finds the intervals that contain a point. It is a treap, ordered by where they start. */
export class IntervalTree<T> {
  private root: Tree<T> = undefined;
  private serials = 0;

  get isEmpty(): boolean {
    return this.root === undefined;
  }

  /** Adds the interval from `from`, up to but not including `until`. */
  add(from: string, until: string, value: T): Interval<T> {
    const added: Interval<T> = {
      from,
      until,
      value,
      serial: this.serials++,
      priority: Math.random(),
      maxUntil: until,
      left: undefined,
      right: undefined,
    };
    const [below, above] = split(this.root, added);
    this.root = join(join(below, added), above);
    return added;
  }

  /** Removes an interval that {@link add} gave. */
  remove(interval: Interval<T>): void {
    const [below, above] = split(this.root, interval);
    this.root = join(below, above);
  }

  /** Adds to `found` the value of each interval that contains the point. */
  find(point: string, found: Set<T>, node = this.root): void {
    for (; node !== undefined && point < node.maxUntil; node = node.right) {
      if (node.left) this.find(point, found, node.left);
      if (point < node.from) return;
      if (point < node.until) found.add(node.value);
    }
  }
}

/** The nodes before `pivot`, and those after it. The pivot itself is in neither. */
function split<T>(node: Tree<T>, pivot: Interval<T>): [Tree<T>, Tree<T>] {
  if (!node) return [undefined, undefined];
  if (node === pivot) return [node.left, node.right];
  const isBefore = node.from === pivot.from ? node.serial < pivot.serial : node.from < pivot.from;
  const [below, above] = split(isBefore ? node.right : node.left, pivot);
  return isBefore ? [link(node, node.left, below), above] : [below, link(node, above, node.right)];
}

/** Every node of `below` must be before every node of `above`. */
function join<T>(below: Tree<T>, above: Tree<T>): Tree<T> {
  if (!below || !above) return below ?? above;
  return below.priority > above.priority
    ? link(below, below.left, join(below.right, above))
    : link(above, join(below, above.left), above.right);
}

function link<T>(node: Interval<T>, left: Tree<T>, right: Tree<T>): Interval<T> {
  node.left = left;
  node.right = right;
  node.maxUntil = node.until;
  if (left && left.maxUntil > node.maxUntil) node.maxUntil = left.maxUntil;
  if (right && right.maxUntil > node.maxUntil) node.maxUntil = right.maxUntil;
  return node;
}
