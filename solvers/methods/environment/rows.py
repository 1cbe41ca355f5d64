"""This family's rows in the registry."""

from solvers.core.method import Builder, Method
from solvers.methods.environment import builder
from solvers.methods.environment.form import DenseEnvironment, Environment
from solvers.methods.environment.qbd import environment_qbd
from solvers.models.environment import EnvironmentQueue

BUILDERS = (
    Builder(DenseEnvironment, EnvironmentQueue, builder.dense_environment),
    Builder(Environment, EnvironmentQueue, builder.environment),
)

METHODS = (Method("qbd", DenseEnvironment, environment_qbd),)
