import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { open } from 'tidelog';
import { azureDevice } from 'tidelog/devices/azure';
import { expect, test } from 'vitest';
import { expectCompactedStoreToReopen, expectPutToOutliveOwner } from '../../devices/remote.js';
import { openForTest } from '../../support/stores.js';
import { ACCOUNT, azurite, breakLease, KEY, newContainer } from '../azurite.js';

const EXAMPLE = fileURLToPath(new URL('../../../examples/azure-tiers/main.js', import.meta.url));

function runExample(container: string): Promise<{ stdout: string; stderr: string }> {
  const endpoint = `http://127.0.0.1:${azurite.port}/${ACCOUNT}`;
  const secret = `DefaultEndpointsProtocol=http;AccountName=${ACCOUNT};AccountKey=${KEY};BlobEndpoint=${endpoint}`;
  const env = { ...process.env, AZURE_STORAGE_CONNECTION_STRING: secret };
  return promisify(execFile)(process.execPath, [EXAMPLE, container], { env, timeout: 50_000 });
}

export function stores(): void {
  test('a store larger than its memory is compacted, closed and read back', async () => {
    const container = await newContainer();
    await expectCompactedStoreToReopen(() => azureDevice(container));
  });

  test('a put in a range cache outlives its process', async () => {
    const container = await newContainer();
    await expectPutToOutliveOwner(
      () => azureDevice(container),
      () => breakLease(container),
    );
  });

  test('a store that has lost its lease cannot commit, and the next has its commits', async () => {
    const container = await newContainer();
    const old = await open({ device: azureDevice(container) });
    await old.set('key', 'committed');
    await old.commit();
    await breakLease(container);
    const next = await openForTest({ device: azureDevice(container) });
    await old.set('key', 'stale');
    await expect(old.commit()).rejects.toMatchObject({ code: 'IO', cause: { code: 'LOCKED' } });
    await old.close().catch(() => undefined);
    await next.close();
    const last = await openForTest({ device: azureDevice(container) });
    expect(await last.get('key')).toBe('committed');
  });

  test('the example reads everything back after its local tier is deleted', async () => {
    const { stdout } = await runExample((await newContainer()).containerName);
    expect(stdout).toMatch(
      /^Wrote 20,000 .*\nDeleted .*\nRead back 20,000 readings, with 0 lost\n$/,
    );
  });

  test('the example says in one line that its container is missing', async () => {
    await expect(runExample('absent')).rejects.toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^azure-tiers: .*There is no container.*\n$/),
    });
  });
}
