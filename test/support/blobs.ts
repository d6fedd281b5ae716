/** A Blob whose read waits until the test calls `finish` or `fail`. */
export function slowBlob(text: string): { blob: Blob; finish(): void; fail(error: Error): void } {
  let finish!: () => void;
  let fail!: (error: Error) => void;
  const gate = new Promise<void>((resolve, reject) => ([finish, fail] = [resolve, reject]));
  class SlowBlob extends Blob {
    override arrayBuffer(): Promise<ArrayBuffer> {
      return gate.then(() => super.arrayBuffer());
    }
  }
  return { blob: new SlowBlob([text]), finish, fail };
}

/** Arrays and plain objects with each Blob replaced by its text, as `toEqual` does not read Blobs. */
export async function withTexts(value: any): Promise<any> {
  if (value instanceof Blob) return `blob:${await value.text()}`;
  if (Array.isArray(value)) return Promise.all(value.map(withTexts));
  if (value?.constructor !== Object) return value;
  return Object.fromEntries(await withTexts(Object.entries(value)));
}
