from randbf._cli.main import console

console()
