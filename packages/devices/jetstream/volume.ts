import { TidelogError } from '../../core/index.js';
import type { LeasedVolume } from '../remote/leased-device.js';
import { BlockFile } from './block-file.js';
import { BlockStore } from './block-store.js';
import { Journal, MESSAGE_BYTES } from './journal.js';
import type { Stream } from './stream.js';
import { ensureStream } from './ensure-stream.js';
import { Table } from './table.js';

const MAX_TAILS = 16;

/** The files of a store while it is owned. */
export class Volume implements LeasedVolume {
  private readonly blocks: BlockStore;
  private readonly journal: Journal;
  private readonly table: Table;
  /** The files that may have a tail in memory, least recently written first. */
  private readonly tails = new Set<BlockFile>();
  private filesCreated = 0;

  private constructor(readonly stream: Stream) {
    this.blocks = new BlockStore(stream);
    this.journal = new Journal(stream);
    this.table = new Table(stream, this.blocks, this.journal);
  }

  /** Creates the store if need be, and fences every earlier owner. */
  static async takeOver(stream: Stream): Promise<Volume> {
    const { connection, maxBytes, replicas = 1 } = stream.service.settings;
    if ((connection.info?.max_payload ?? Infinity) < MESSAGE_BYTES) {
      const message = `jetStreamDevice sends messages of up to ${MESSAGE_BYTES} bytes. Raise max_payload on the NATS servers.`;
      throw new TidelogError('INVALID_OPTIONS', message);
    }
    const found = await ensureStream(stream.service, stream.config, { maxBytes });
    if (found.replicas < replicas) {
      const message = `The NATS stream ${stream.config.name} has fewer replicas than ${replicas}. Raise them in NATS, or ask for ${found.replicas}.`;
      throw new TidelogError('INVALID_OPTIONS', message);
    }
    const volume = new Volume(stream);
    volume.table.load(await volume.journal.takeOver(found.isUsed));
    for (const file of volume.table.files.values()) if (file.hasTail) volume.tails.add(file);
    return volume;
  }

  checkLease(): void {
    this.stream.lease.check();
  }

  list(): string[] {
    return [...this.table.files.keys()];
  }

  size(name: string): number | undefined {
    return this.table.files.get(name)?.size;
  }

  async read(name: string, position: number, into: Uint8Array): Promise<number> {
    const file = this.table.files.get(name);
    const count = await file?.read(position, into);
    if (!file || file.isRemoved) return 0;
    if (count === undefined) throw this.stream.service.corrupt(`has a short block in ${name}`);
    return count;
  }

  /** Waits only for room among the blocks in flight, not until they are stored. */
  async append(name: string, bytes: Uint8Array): Promise<void> {
    this.table.check();
    const file = this.table.files.get(name) ?? this.create(name);
    for (let done = 0; done < bytes.length;) {
      await this.blocks.waitForCapacity();
      done += file.appendSome(bytes.subarray(done));
      this.table.changed.add(file);
    }
    this.limitTails(file);
  }

  truncate(name: string, size: number): void {
    this.table.check();
    const file = this.table.files.get(name);
    if (!file || file.size <= size) return;
    file.truncate(size);
    this.table.changed.add(file);
  }

  /** Commits, because the space is freed only then and a caller need not sync. */
  async remove(name: string): Promise<void> {
    this.table.check();
    const file = this.table.files.get(name);
    if (!file) return;
    this.tails.delete(file);
    this.table.remove(file);
    await this.table.commit();
  }

  sync(): Promise<void> {
    return this.table.commit();
  }

  async close(): Promise<void> {
    await this.table.close();
    await this.stream.lease.release();
  }

  private create(name: string): BlockFile {
    const file = new BlockFile(this.blocks, name, `${this.journal.epoch}-${++this.filesCreated}`);
    this.table.files.set(name, file);
    this.table.changed.add(file);
    return file;
  }

  private limitTails(latest: BlockFile): void {
    this.tails.delete(latest);
    this.tails.add(latest);
    for (const file of this.tails) {
      if (this.tails.size <= MAX_TAILS) return;
      this.tails.delete(file);
      file.seal();
      this.table.changed.add(file);
    }
  }
}
