// One run of one contender. A process of its own shares no heap and no compiled code with another.
const { suite, contender, ...settings } = JSON.parse(process.argv[2]);
const { run } = (await import(`../suites/${suite}.js`)).default;

process.send(await run(contender, settings), () => process.disconnect());
