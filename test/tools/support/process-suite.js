// The tests for a runtime that, like Node, runs scripts as processes and keeps stores in files.
import assert from 'node:assert/strict';
import { startProgram } from './programs.js';
import { callerOf, copyCommands, storeTest, testRuntime } from './runtime-suite.js';

function startProcess(t, command, env) {
  const program = startProgram(t, [...command, 'runtime/stdio.js'], env);
  return {
    call: callerOf((request) => {
      program.stdin.write(`${request}\n`);
      return program.nextLine();
    }),
    kill: () => program.stop('SIGKILL'),
    /** Lets the script run to its end, and gives the exit status. */
    end() {
      program.stdin.end();
      return program.status();
    },
  };
}

/** @param command The program and the arguments that go before a script's path. */
export function testProcesses(command, env) {
  copyCommands();
  const startRuntime = (t) => startProcess(t, command, env);
  const startNode = (t) => startProcess(t, [process.execPath]);

  testRuntime(startRuntime);

  for (const how of ['open', 'openShared']) {
    storeTest(`a script ends and is saved with no close after ${how}`, async (t, path) => {
      const writer = startRuntime(t);
      await writer.call(how, path);
      await writer.call('observe');
      await writer.call('writeSamples');
      assert.equal(await writer.end(), 0);

      const reader = startNode(t);
      await reader.call('open', path);
      const { actual, expected } = await reader.call('readSamples');
      assert.deepEqual(actual, expected);
    });
  }

  for (const [ending, status] of [
    ['exit', 0],
    ['throw', 1],
    ['reject', 1],
  ]) {
    storeTest(`a write just before "${ending}" ends a script is saved`, async (t, path) => {
      const writer = startProgram(t, [...command, 'runtime/abrupt-end.js', path, ending], env);
      assert.equal(await writer.status(), status);

      const { call } = startRuntime(t);
      await call('open', path);
      assert.equal(await call('store', 'get', 'ending'), ending);
    });
  }

  for (const [holder, startFirst, startSecond] of [
    ['this runtime', startRuntime, startNode],
    ['Node', startNode, startRuntime],
  ]) {
    storeTest(`with Node, a store that ${holder} opened is locked or shared`, async (t, path) => {
      const [first, second] = [startFirst(t), startSecond(t)];
      await first.call('open', path);
      await assert.rejects(second.call('open', path), { code: 'LOCKED' });
      await first.call('store', 'close');

      await first.call('openShared', path);
      await second.call('openShared', path);
      await Promise.all([first.call('addToTotal', 25), second.call('addToTotal', 25)]);
      assert.equal(await first.end(), 0);
      assert.equal(await second.call('store', 'get', 'total'), 50);
    });
  }
}
