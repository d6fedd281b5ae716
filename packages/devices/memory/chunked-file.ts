const CHUNK_BYTES = 64 * 1024;

/** A file in memory. The first chunk grows by doubling, so that a small file takes little space. */
export class ChunkedFile {
  sizeBytes = 0;
  private readonly chunks: Uint8Array[] = [];

  read(position: number, into: Uint8Array): number {
    const total = Math.max(0, Math.min(into.length, this.sizeBytes - position));
    for (let done = 0; done < total;) {
      const offset = (position + done) % CHUNK_BYTES;
      const count = Math.min(total - done, CHUNK_BYTES - offset);
      const chunk = this.chunks[Math.floor((position + done) / CHUNK_BYTES)]!;
      into.set(chunk.subarray(offset, offset + count), done);
      done += count;
    }
    return total;
  }

  append(bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length;) {
      const offset = this.sizeBytes % CHUNK_BYTES;
      const count = Math.min(bytes.length - done, CHUNK_BYTES - offset);
      const chunk = this.reserve(Math.floor(this.sizeBytes / CHUNK_BYTES), offset + count);
      chunk.set(bytes.subarray(done, done + count), offset);
      this.sizeBytes += count;
      done += count;
    }
  }

  truncate(sizeBytes: number): void {
    if (sizeBytes >= this.sizeBytes) return;
    this.chunks.length = Math.ceil(sizeBytes / CHUNK_BYTES);
    this.sizeBytes = sizeBytes;
  }

  private reserve(index: number, neededBytes: number): Uint8Array {
    const old = this.chunks[index];
    if (old !== undefined && old.length >= neededBytes) return old;
    const grownBytes = Math.min(CHUNK_BYTES, Math.max(neededBytes, 2 * (old?.length ?? 0)));
    const chunk = new Uint8Array(index === 0 ? grownBytes : CHUNK_BYTES);
    if (old !== undefined) chunk.set(old);
    this.chunks[index] = chunk;
    return chunk;
  }
}
