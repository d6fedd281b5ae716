// Loaded into azurite, so that a test can make a lease run out without waiting for it.
let aheadMs = 0;

globalThis.Date = new Proxy(Date, {
  construct: (Real, args) => (args.length > 0 ? new Real(...args) : new Real(Real.now() + aheadMs)),
});

process.on('message', (ms) => {
  aheadMs += ms;
  process.send('moved');
});

// It must not outlive a test run that is killed.
process.on('disconnect', () => process.exit());
