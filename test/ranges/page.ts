import { openRangeCache } from 'tidelog/ranges';

async function base64(body: Uint8Array | ReadableStream): Promise<string> {
  const bytes = new Uint8Array(await new Response(body).arrayBuffer());
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''));
}

Object.assign(globalThis, { openRangeCache, base64 });
