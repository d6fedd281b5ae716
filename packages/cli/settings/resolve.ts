import { dirname } from 'node:path';
import { check } from '../../core/internal.js';
import { UsageError } from '../io/failures.js';
import type { Io } from '../io/process.js';
import { readConfigFile } from './files.js';
import type { Kind } from './kinds.js';
import { resolvePath } from './paths.js';
import { SETTING_NAMES, type SettingName, SETTINGS, type Settings } from './table.js';

/** A place that settings come from. */
interface Source {
  get(name: SettingName): unknown;
  /** How a message names one of its settings. */
  label(name: SettingName): string;
  /** What its paths are relative to. */
  base: string;
}

const variableOf = (name: string): string => `TIDELOG_${name.toUpperCase().replaceAll('-', '_')}`;
const NAMES_IN_ENVIRONMENT = [...SETTING_NAMES, 'config'];
const VARIABLES = NAMES_IN_ENVIRONMENT.map(variableOf);

/** For a service called tidelog, Kubernetes gives every pod a `TIDELOG_PORT` of this form. */
const isServiceLink = (env: Io['env'], variable: string): boolean =>
  variable.endsWith('_PORT') && /^tcp:\/\//.test(env[variable] ?? '');

const valueIn = (env: Io['env'], variable: string): string | undefined =>
  isServiceLink(env, variable) ? undefined : env[variable] || undefined;

/** Parses a value. Throws a `UsageError` that names it by `label` if it is invalid. */
export function parseAs<T>(kind: Kind<T>, given: unknown, label: string): T {
  const value = kind.parse(given);
  if (value !== undefined) return value;
  const shown = kind.isSecret ? '' : `, not ${JSON.stringify(given).slice(0, 80)}`;
  throw new UsageError(`${label} must be ${kind.expected}${shown}.`);
}

/**
 * A command's settings, each from its flag, or else the environment, or else the config file.
 * @param flags Every setting that the command takes, with what its flag was given, if anything.
 */
export async function resolveSettings(
  flags: ReadonlyMap<SettingName, unknown>,
  configFlag: string | undefined,
  env: Io['env'],
  prefersUrl = false,
): Promise<{ settings: Settings; warnings: string[] }> {
  const warnings = unknownVariableWarnings(env);
  const warn = (message: string): void => void warnings.push(message);
  const config = configFlag ?? valueIn(env, 'TIDELOG_CONFIG');
  const sources: Source[] = [
    { get: (name) => flags.get(name), label: (name) => `--${name}`, base: '.' },
    { get: (name) => valueIn(env, variableOf(name)), label: variableOf, base: '.' },
    ...(config === undefined ? [] : [await fileSource(resolvePath(config, { env, warn }))]),
  ];
  const ignored = ignoredTarget(flags, sources, prefersUrl);
  const settings: Record<string, unknown> = {};
  for (const name of flags.keys()) {
    const kind: Kind<unknown> = SETTINGS[name].kind;
    const source = sources.find((each) => each.get(name) !== undefined);
    if (!source || name === ignored) continue;
    const value = parseAs(kind, source.get(name), source.label(name));
    settings[name] = kind.isPath
      ? resolvePath(value as string, { base: source.base, env, warn })
      : value;
  }
  return { settings, warnings };
}

/** `dir` and `url` exclude each other. Returns the one that loses, by the sources' precedence. */
function ignoredTarget(
  flags: ReadonlyMap<SettingName, unknown>,
  sources: Source[],
  prefersUrl: boolean,
): SettingName | undefined {
  if (!flags.has('dir') || !flags.has('url')) return undefined;
  const hasUrl = sources.some((each) => each.get('url') !== undefined);
  if (prefersUrl && hasUrl && flags.get('dir') === undefined) return 'dir';
  const source = sources.find((each) => (each.get('dir') ?? each.get('url')) !== undefined);
  if (source?.get('url') === undefined) return 'url';
  if (source.get('dir') === undefined) return 'dir';
  throw new UsageError(`Give ${source.label('dir')} or ${source.label('url')}, not both.`);
}

async function fileSource(path: string): Promise<Source> {
  const values = await readConfigFile(path);
  for (const [name, value] of Object.entries(values)) {
    if (Object.hasOwn(SETTINGS, name)) continue;
    const nearest = check.nearestName(name, SETTING_NAMES);
    const advice =
      typeof value === 'object' && !Array.isArray(value)
        ? 'Settings go at the top of the file, under no [section].'
        : nearest
          ? `Did you mean ${nearest}?`
          : `The settings are ${SETTING_NAMES.join(', ')}.`;
    throw new UsageError(`There is no setting ${JSON.stringify(name)} (in ${path}). ${advice}`);
  }
  return {
    get: (name) => values[name],
    label: (name) => `${name} in ${path}`,
    base: dirname(path),
  };
}

/** Unknown variables are not errors, since Kubernetes derives some from the name of a service. */
function unknownVariableWarnings(env: Io['env']): string[] {
  return Object.keys(env).flatMap((name) => {
    if (!name.startsWith('TIDELOG_')) return [];
    if (isServiceLink(env, name)) return `${name} holds a service's address, and is ignored.`;
    if (VARIABLES.includes(name)) return [];
    const nearest = check.nearestName(name.slice('TIDELOG_'.length), NAMES_IN_ENVIRONMENT);
    const advice = nearest ? ` Did you mean ${variableOf(nearest)}?` : '';
    return `${name} is not a setting, and is ignored.${advice}`;
  });
}
