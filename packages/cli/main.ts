import { createRequire } from 'node:module';
import { Command as Program, CommanderError } from 'commander';
import { messageOf } from '../core/internal.js';
import { backupCommand } from './commands/backup.js';
import { exportCommand } from './commands/export.js';
import { importCommand } from './commands/import.js';
import { deleteCommand, getCommand, setCommand } from './commands/keyed.js';
import { keysCommand } from './commands/list-keys.js';
import { serveCommand } from './commands/serve.js';
import { compactCommand, statsCommand } from './commands/sizes.js';
import { verifyCommand } from './commands/verify.js';
import { watchCommand } from './commands/watch.js';
import type { Command, Flags } from './context/command.js';
import { BrokenPipe, UsageError } from './io/failures.js';
import { Output } from './io/output.js';
import type { Io } from './io/process.js';
import { resolveSettings } from './settings/resolve.js';
import { camelCase, optionFor } from './settings/table.js';

const COMMANDS: readonly Command[] = [
  serveCommand,
  getCommand,
  setCommand,
  deleteCommand,
  keysCommand,
  statsCommand,
  watchCommand,
  exportCommand,
  importCommand,
  verifyCommand,
  compactCommand,
  backupCommand,
];

const EPILOGUE = `
A setting can also come from the environment (TIDELOG_MEMORY_SIZE) or from a TOML
file given with --config (memory-size = "64 MiB"). A flag beats the environment,
which beats the file.

Exit status: 0 done, 1 failed or not found, 2 wrong usage.`;

/** Runs `tidelog` with these arguments, and gives its exit status. */
export async function main(argv: readonly string[], io: Io): Promise<number> {
  const output = new Output(io);
  try {
    await program(io, output)
      .parseAsync(argv, { from: 'user' })
      .finally(() => output.finish());
    return 0;
  } catch (error) {
    if (error instanceof BrokenPipe) return 0;
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    output.warn(messageOf(error));
    return error instanceof UsageError ? 2 : 1;
  }
}

function reword(usageError: string): string {
  return (
    usageError
      .replace(/^error:/, 'tidelog:')
      // What follows the = of a mistyped flag may be a password.
      .replace(/(unknown option '[^=]*)=.*'/, "$1'")
      .replace(/Expected 0 arguments.*/, "$& A store's directory goes after --dir.")
  );
}

function program(io: Io, output: Output): Program {
  const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };
  const root = new Program('tidelog')
    .description('Serve, read, write and look after tidelog stores.')
    .version(version)
    .addHelpText('after', EPILOGUE)
    .configureHelp({ minWidthToWrap: 30 })
    .exitOverride()
    .configureOutput({
      writeOut: (text) => io.stdout.write(text),
      writeErr: (text) => io.stderr.write(text),
      outputError: (text, write) => write(reword(text)),
    });
  for (const command of COMMANDS) {
    const sub = root
      .command(command.usage)
      .description(command.summary)
      .addHelpText('after', `\n${command.details}`);
    sub.showHelpAfterError(`Try "tidelog ${sub.name()} --help".`);
    for (const name of command.settings) sub.addOption(optionFor(name));
    for (const [flag, help] of Object.entries(command.flags ?? {})) sub.option(flag, help);
    sub.option('--config <file>', 'a TOML file of settings');
    sub.action(async () => {
      const flags = sub.opts<Flags & { config?: string } & Record<string, unknown>>();
      const given = new Map(command.settings.map((name) => [name, flags[camelCase(name)]]));
      const { settings, warnings } = await resolveSettings(
        given,
        flags.config,
        io.env,
        command.prefersUrl,
      );
      if (!command.logsWarnings) for (const warning of warnings) output.warn(warning);
      await command.run({ io, output, settings, flags }, sub.args, warnings);
    });
  }
  return root;
}
