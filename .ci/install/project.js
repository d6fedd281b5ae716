import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const INSTALL_FLAGS = ['--no-audit', '--no-fund', '--prefer-offline'];

/** The repository's directory. */
export const root = fileURLToPath(new URL('../..', import.meta.url));

/** The repository's package.json. */
export const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

/** Runs a program to its end and returns its output. Throws if it fails. */
export function run(cwd, command, ...args) {
  const stdio = ['ignore', 'pipe', 'inherit'];
  try {
    return execFileSync(command, args, { cwd, stdio, encoding: 'utf8', timeout: 600_000 });
  } catch (error) {
    // tsc reports on stdout.
    process.stdout.write(error.stdout ?? '');
    throw error;
  }
}

/** A user's project: a copy of `template` with what its lockfile lists, or else empty. */
export class Project {
  constructor(directory, template) {
    this.directory = directory;
    if (template) {
      const filter = (path) => basename(path) !== 'node_modules';
      cpSync(template, directory, { recursive: true, filter });
      this.run('npm', 'ci', ...INSTALL_FLAGS);
    } else {
      mkdirSync(directory);
      this.write('package.json', JSON.stringify({ private: true, type: 'module' }));
    }
  }

  write(file, text) {
    writeFileSync(join(this.directory, file), text);
  }

  run(command, ...args) {
    return run(this.directory, command, ...args);
  }

  /** Runs the source of a module, and returns its output. */
  evaluate(source) {
    return this.run(process.execPath, '--input-type=module', '--eval', source);
  }

  /** A package that the repository develops with comes in the same range of versions. */
  install(...packages) {
    const ranges = manifest.devDependencies;
    const specs = packages.map((name) => (name in ranges ? `${name}@${ranges[name]}` : name));
    this.run('npm', 'install', ...INSTALL_FLAGS, ...specs);
  }

  /** No skipLibCheck: the published declarations must hold up under a user's strict settings. */
  compile(files, options) {
    const compilerOptions = { strict: true, checkJs: true, target: 'es2022', ...options };
    this.write('tsconfig.json', JSON.stringify({ compilerOptions, files }));
    this.run(process.execPath, join(root, 'node_modules/typescript/bin/tsc'));
  }
}
