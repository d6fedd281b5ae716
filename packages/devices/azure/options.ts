import type { ContainerClient } from '@azure/storage-blob';
import { type Duration, TidelogError } from '../../core/index.js';
import { check } from '../../core/internal.js';

/** The options of `azureDevice`. */
export interface AzureDeviceOptions {
  /** The store's folder in the container, such as `'stores/orders'`. By default, its top. */
  readonly prefix?: string | undefined;
  /** How long one request may take, with its retries. 30 s by default. */
  readonly timeout?: Duration | undefined;
}

/** Where a device's blobs are, and how long to wait for them. */
export interface Settings {
  readonly container: ContainerClient;
  /** Empty, or ends with a slash. */
  readonly folder: string;
  /** Without the query, which may be a signature. */
  readonly location: string;
  readonly timeoutMs: number;
}

// A URL drops the parts "." and "..", and Azure a final dot, so two prefixes would be one folder.
const isPrefix = (given: unknown): boolean =>
  typeof given === 'string' &&
  given.length <= 512 &&
  (given === '' ||
    given
      .replace(/\/$/, '')
      .split('/')
      .every((part) => /^[\w.-]*[\w-]$/.test(part)));

const SHAPE = {
  prefix: check.custom<string>(
    `a folder such as 'stores/orders': up to 512 ASCII letters, digits, "_", "-" and ".", in parts that do not end with "."`,
    isPrefix,
  ),
  timeout: check.setting(
    "milliseconds or text such as '30s', above 0 and up to an hour",
    (given) => {
      const ms = check.toMilliseconds(given);
      return ms && ms <= 3_600_000 ? ms : undefined;
    },
  ),
};

const CLIENT_METHODS = ['getPageBlobClient', 'getBlockBlobClient', 'listBlobsFlat'];

/** Checks the arguments of `azureDevice`. Shows none of them: one may be a connection string. */
export function settingsOf(container: ContainerClient, options?: AzureDeviceOptions): Settings {
  if (!check.hasMethods(container, CLIENT_METHODS) || !URL.canParse(container.url)) {
    throw new TidelogError(
      'INVALID_OPTIONS',
      'azureDevice takes a ContainerClient. Run `npm install @azure/storage-blob@12.28`, and pass new ContainerClient(connectionString, containerName).',
    );
  }
  const { prefix = '', timeout = 30_000 } = check.checkOptions('azureDevice', SHAPE, options);
  const folder = prefix.replace(/[^/]$/, '$&/');
  const { origin, pathname } = new URL(container.url);
  const location = `${origin}${pathname.replace(/\/$/, '')}/${folder}`;
  return { container, folder, location, timeoutMs: timeout };
}
