import type { Progress } from '../api/events.js';
import type { Span } from '../base/address.js';
import type { Device } from '../base/device.js';
import { type IoTask, PAUSE, runAsync } from '../runtime/io-task.js';
import { filesOf, isAhead } from '../storage/catalog.js';
import { Damage } from '../storage/damage.js';
import { fileName, numbersOf, STORE_FILES } from '../storage/file-names.js';
import type { DirectoryRules, Files } from '../storage/files.js';
import { FrameReader, unlessCorrupt } from '../storage/frames.js';
import { type Manifest, readManifest } from '../storage/manifest.js';
import { RecordReader } from '../storage/record-reader.js';
import { Segments } from '../storage/segments.js';
import { type Latest, openForReading, readBesideWriter } from './beside-writer.js';
import { apparentEnd, hasOwnHeader } from './check-segments.js';
import { findManifest } from './find-manifest.js';
import { findLastCommit } from './last-commit.js';

/** What reading all of a store's files has found. */
export interface VerifyReport {
  files: number;
  bytes: number;
  /** Bytes that were durable and are now wrong or missing. */
  damage: { file: string; problem: string }[];
  /** What no commit is known to depend on, such as a write that is unfinished. An open removes it. */
  leftovers: { file: string; problem: string }[];
}

/** What becomes of a damaged file that holds nothing but what the log does, by its kind. */
const CURES: Partial<Record<string, string>> = {
  index: '; the next open rebuilds it from the log',
  run: '; the next query that needs it rebuilds it from the log',
};

interface Verified {
  readonly report: VerifyReport;
  readonly manifest: Manifest;
}

type Advance = (bytes: number) => void;

/**
 * Checks every checksum that a store depends on, and writes nothing. Gives `undefined` if there is
 * no store. Throws `CORRUPT` only if there is no intact manifest. It works beside a writer, if the
 * device has read-only views.
 */
export async function verifyDevice(
  device: Device,
  rules: DirectoryRules,
  onProgress: (progress: Progress) => void = () => undefined,
): Promise<VerifyReport | undefined> {
  const files = await openForReading(device, rules);
  const reading = readBesideWriter(files, () => verify(files, onProgress), doubtAbout);
  return (await runAsync(reading).finally(() => files.unlock()))?.report;
}

/** Takes the files that a writer has since dropped out of a report, and describes what is left. */
function doubtAbout(
  verified: Verified | undefined,
  { manifest, names }: Latest,
): string | undefined {
  if (manifest.history !== verified?.manifest.history)
    return `history ${verified?.manifest.history}`;
  const { report } = verified;
  const listed = filesOf(manifest).map(({ name }) => name);
  const kept = manifest.checkpoints.filter(({ keep }) => keep);
  function isDropped(file: string): boolean {
    const [segment] = numbersOf('log', [file]);
    if (segment === undefined) return !listed.includes(file);
    const [from, until] = [segment * manifest.segmentSize, (segment + 1) * manifest.segmentSize];
    const isKept = kept.some((each) => each.state.begin < until && from < each.from);
    return until <= manifest.commit.state.begin && !isKept;
  }
  report.damage = report.damage.filter(({ file }) => !isDropped(file));
  report.leftovers = report.leftovers.filter(({ file }) => names.includes(file));
  return report.damage.length > 0 ? JSON.stringify(report.damage) : undefined;
}

function* verify(
  files: Files,
  onProgress: (progress: Progress) => void,
): IoTask<Verified | undefined> {
  const names = yield* files.list();
  const manifest = yield* findManifest(files, names);
  if (!manifest) return undefined;
  const report: VerifyReport = { files: 0, bytes: 0, damage: [], leftovers: [] };
  const listed = new Map(filesOf(manifest).map(({ name, size }) => [name, size]));
  for (const kind of STORE_FILES) {
    for (const number of numbersOf(kind, names)) {
      const file = fileName(kind, number);
      report.files++;
      report.bytes += (yield* files.size(file)) ?? 0;
      const isUsed =
        kind === 'manifest'
          ? yield* unlessCorrupt(readManifest(files, number))
          : kind === 'log' || listed.has(file);
      if (!isUsed) report.leftovers.push({ file, problem: 'is unfinished or no longer used' });
    }
  }

  const total = report.bytes;
  let done = 0;
  const advance: Advance = (bytes) =>
    onProgress({ task: 'verify', done: (done = Math.min(total, done + bytes)), total });
  const segments = new Segments(files, manifest, numbersOf('log', names));
  yield* checkLog(segments, manifest, report, advance);
  for (const [file, size] of listed) {
    const reader = new FrameReader(files, file, size, segments.salt);
    if (!(yield* unlessCorrupt(readToEnd(reader, advance)))) {
      const cure = CURES[file.split('-')[0]!] ?? '';
      report.damage.push({ file, problem: `is missing, cut short or damaged${cure}` });
    }
  }
  advance(total);
  return { report, manifest };
}

function* readToEnd(reader: FrameReader, advance: Advance): IoTask<true> {
  while (!reader.done) {
    advance((yield* reader.read()).length);
    yield PAUSE;
  }
  return true;
}

function* checkLog(
  segments: Segments,
  manifest: Manifest,
  report: VerifyReport,
  advance: Advance,
): IoTask {
  const records = new RecordReader(segments);
  const fileAt = (address: number): string => segments.nameOf(segments.numberOf(address));
  const spans = yield* durableSpans(records, manifest);
  for (const segment of segments.existing) {
    const isNeeded = spans.some((span) => segments.overlaps(segment, span));
    if (!isNeeded || (yield* hasOwnHeader(segments, segment))) continue;
    const problem = "is damaged at its start, or is another store's";
    report.damage.push({ file: segments.nameOf(segment), problem });
  }
  for (const { from: start, until } of spans) {
    for (let from = start; from < until;) {
      let { end } = yield* records.window(from, until);
      if (end === from) {
        end = yield* records.nextIntact(from, until);
        report.damage.push(...(yield* blame(segments, { from, until: end })));
      }
      advance(end - from);
      from = end;
      yield PAUSE;
    }
  }
  const last = spans.at(-1)!.until;
  const uncommitted = (yield* apparentEnd(segments, last)) - last;
  if (uncommitted === 0) return;
  const problem =
    `is where ${uncommitted} bytes begin that follow the last whole commit; verify cannot tell ` +
    'whether a write was unfinished, or a later commit has been cut short or damaged';
  report.leftovers.push({ file: fileAt(last), problem });
}

/** The files at fault for a gap in the records. It may start in an intact file, before a missing one. */
function* blame(segments: Segments, gap: Span): IoTask<VerifyReport['damage']> {
  const faults = [];
  const [first, last] = [segments.numberOf(gap.from), segments.numberOf(gap.until - 1)];
  for (let segment = first; segment <= last; segment++) {
    const file = segments.nameOf(segment);
    const from = Math.max(gap.from, yield* segments.endOf(segment));
    const until = Math.min(gap.until, segments.spanOf(segment).until);
    if (from >= until) continue;
    const state = (yield* segments.files.size(file)) === undefined ? 'missing' : 'cut short';
    faults.push({ file, problem: `is ${state}, and with it log addresses ${from} to ${until}` });
  }
  if (faults.length > 0) return faults;
  const where = `damaged from log address ${gap.from} to ${gap.until}`;
  const problem = last > first ? `or ${segments.nameOf(last)} is ${where}` : `is ${where}`;
  return [{ file: segments.nameOf(first), problem }];
}

/** The parts of the log that an open or a roll-back would read, in order and not overlapping. */
function* durableSpans(records: RecordReader, manifest: Manifest): IoTask<Span[]> {
  const { segments } = records;
  const limit = yield* apparentEnd(segments, manifest.commit.until);
  const { commit } = yield* findLastCommit(records, new Damage(records, true), manifest, limit);
  const latest = manifest.checkpoints.at(-1);
  const restored = latest && (manifest.restoring || isAhead(latest, commit)) ? latest : undefined;
  const spans = manifest.checkpoints
    .filter((each) => each.keep || each === restored)
    .map(({ state, from }) => ({ from: state.begin, until: from }));
  if (!restored) spans.push({ from: commit.state.begin, until: commit.until });
  const merged: { from: number; until: number }[] = [];
  for (const span of spans.sort((a, b) => a.from - b.from)) {
    const last = merged.at(-1);
    if (last && span.from <= last.until) last.until = Math.max(last.until, span.until);
    else merged.push(span);
  }
  return merged;
}
