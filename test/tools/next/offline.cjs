// `next dev` asks npm for its latest version, has no setting against that, and ignores a failure.
const { fetch } = globalThis;

globalThis.fetch = async (resource, options) => {
  const { hostname } = new URL(resource.url ?? resource);
  if (!['', '127.0.0.1', 'localhost'].includes(hostname)) throw new Error(`Refused ${hostname}.`);
  return fetch(resource, options);
};
