import { type ChildProcess, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

export interface ScriptOptions {
  /** The script sees these as `process.argv.slice(1)`. */
  args?: string[];
  nodeFlags?: string[];
  /** A script that is still running after this long gets SIGKILL. */
  timeoutMs?: number;
}

export interface Outcome {
  status: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
}

export interface Script {
  readonly child: ChildProcess;
  readonly ended: Promise<Outcome>;
  /** The next line of its output to match. Rejects if the script ends first. */
  line(pattern: RegExp): Promise<string>;
}

/** Starts an ES module that can import 'tidelog'. It does not outlive the current test. */
export function startScript(source: string, options: ScriptOptions = {}): Script {
  const { args = [], nodeFlags = [], timeoutMs = 30_000 } = options;
  const child = spawn(
    process.execPath,
    [...nodeFlags, '--input-type=module', '--eval', source, '--', ...args],
    { cwd: ROOT, timeout: timeoutMs, killSignal: 'SIGKILL' },
  );
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text: string) => (output[name] += text));
  }
  const ended = new Promise<Outcome>((resolve, reject) => {
    child.on('error', reject);
    child.on('close', (status, signal) => resolve({ status, signal, ...output }));
  });
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await ended;
  });

  const unread: string[] = [];
  let wake = (): void => {};
  let isOver = false;
  createInterface(child.stdout).on('line', (text) => (unread.push(text), wake()));
  child.on('close', () => ((isOver = true), wake()));

  async function line(pattern: RegExp): Promise<string> {
    for (;;) {
      const text = unread.shift();
      if (text !== undefined && pattern.test(text)) return text;
      if (text !== undefined) continue;
      if (isOver) throw new Error(`The script ended before printing ${pattern}.\n${output.stderr}`);
      await new Promise<void>((resolve) => (wake = resolve));
    }
  }

  return { child, ended, line };
}

/** Runs such a module to its end. */
export function runScript(source: string, options?: ScriptOptions): Promise<Outcome> {
  return startScript(source, options).ended;
}
