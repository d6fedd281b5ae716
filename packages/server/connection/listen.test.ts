import { expect, test } from 'vitest';
import { settingsOf } from '../base/options.js';
import { checkProtected } from './listen.js';

test('the default address is loopback', () => {
  expect(settingsOf(undefined)).toMatchObject({ host: '127.0.0.1', port: 6380 });
});

test.each(['127.0.0.1', '127.8.9.1', '::1', '::ffff:127.0.0.1'])('%s needs no password', (host) => {
  expect(() => checkProtected(host, settingsOf({ host }))).not.toThrow();
});

test.each(['0.0.0.0', '::', '192.0.2.1', '::ffff:192.0.2.1'])(
  '%s needs a password or allowUnprotected',
  (host) => {
    expect(() => checkProtected(host, settingsOf({ host }))).toThrow(/password.*allowUnprotected/);
    expect(() => checkProtected(host, settingsOf({ host, password: 'p' }))).not.toThrow();
    expect(() => checkProtected(host, settingsOf({ host, allowUnprotected: true }))).not.toThrow();
  },
);
