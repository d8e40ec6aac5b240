// Makes garbage of many sizes, so that V8 keeps mapping pages and giving them back.
let checksum = 0;
for (let round = 0; round < 40; round++) {
    const objects = [];
    for (let i = 0; i < 50000; i++) objects.push({ id: i, name: `item ${i * round}` });
    for (const object of objects) checksum = (checksum * 31 + object.name.length) % 1000003;
}
console.log(checksum);
